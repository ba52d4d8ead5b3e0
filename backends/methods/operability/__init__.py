"""What branch-and-price and scenario-addition share: which plans each scenario can be operated under."""
