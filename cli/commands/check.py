from ..output import Json, Study, print_json, print_warnings


def command(study: Study, as_json: Json = False) -> int:
    """Report every fault in a study and its data, without solving."""
    from ...api.entry import compile

    program = compile(study)
    if as_json:
        print_json({"status": "ok", "errors": [], "warnings": program.warnings})
    else:
        print_warnings(program._warnings)
        print("No faults.")
    return 0
