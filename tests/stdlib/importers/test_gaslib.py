import math

import pytest

import msched
from support import ROOT, horizon

FLOWS = '<flowMin unit="1000m_cube_per_hour" value="{}"/><flowMax unit="m_cube_per_s" value="100"/>'
PRESSURES = '<pressureMin unit="bar" value="{}"/><pressureMax unit="bar" value="{}"/>'
NETWORK = f"""<?xml version="1.0"?>
<network xmlns="http://gaslib.zib.de/Gas" xmlns:framework="http://gaslib.zib.de/Framework">
<framework:nodes>
<source id="in"><height value="0"/>{PRESSURES.format(1, 70)}{FLOWS.format(0)}
  <gasTemperature unit="Celsius" value="15"/><calorificValue unit="MJ_per_m_cube" value="40"/>
  <normDensity unit="kg_per_m_cube" value="0.8"/><pseudocriticalPressure unit="bar" value="46"/>
  <pseudocriticalTemperature unit="K" value="190"/></source>
<innode id="mid"><height unit="meter" value="12"/>{PRESSURES.format(30, 80)}</innode>
<sink id="out"><height unit="m" value="0"/>{PRESSURES.format(55, 80)}{FLOWS.format(0)}</sink>
</framework:nodes>
<framework:connections>
<pipe id="line" from="in" to="mid">{FLOWS.format(-360)}<length unit="m" value="30000"/>
  <diameter unit="mm" value="400"/><roughness unit="m" value="0.00002"/><pressureMax unit="bar" value="60"/></pipe>
<compressorStation id="cs" from="mid" to="out" internalBypassRequired="0">{FLOWS.format(0)}
  <pressureInMin unit="bar" value="32"/><pressureOutMax unit="bar" value="80"/></compressorStation>
</framework:connections>
</network>"""
NOMINATION = """<boundaryValue><scenario id="day">
<node type="entry" id="in"><pressure bound="both" unit="barg" value="49"/>
  <flow bound="both" unit="1000m_cube_per_hour" value="72.01"/></node>
<node type="exit" id="out"><flow bound="lower" unit="m_cube_per_s" value="20"/>
  <flow bound="upper" unit="m_cube_per_s" value="20"/></node>
</scenario></boundaryValue>"""


def coefficients(name, values):
    return "".join(f'<{name}_coeff_{k} value="{value}"/>' for k, value in enumerate(values, 1))


MACHINES = f"""<compressorStations><compressorStation id="cs"><compressors>
<pistonCompressor id="piston"><maximalCompressionRatio value="1.2"/></pistonCompressor>
<turboCompressor id="turbo"><speedMin unit="per_min" value="1000"/><speedMax unit="per_min" value="5000"/>
{coefficients("n_isoline", [0, 0.006, 0, 0, 0, 0, -1, 0, 0])}
{coefficients("surgeline", [0, 13, 0])}{coefficients("chokeline", [0, 1, 0])}</turboCompressor>
</compressors><configurations>
<configuration><stage><compressor id="piston"/></stage></configuration>
<configuration><stage><compressor id="piston"/></stage><stage><compressor id="turbo"/></stage></configuration>
</configurations></compressorStation></compressorStations>"""


@pytest.fixture
def load(tmp_path):
    def compile_files(*texts):
        for number, text in enumerate(texts):
            (tmp_path / f"{number}.xml").write_text(text)
        files = ", ".join(f'"{number}.xml"' for number in range(len(texts)))
        (tmp_path / "study.msched").write_text(f"{horizon(1)}import gaslib {files}\n")
        return msched.compile(tmp_path / "study.msched")

    return compile_files


def test_every_unit_is_read_and_what_is_left_out_is_said(load):
    result = load(NOMINATION, NETWORK).solve(solver="highs")
    assert result.status == "optimal"
    expected = {
        "Pipe.length": 30,
        "Pipe.roughness": 0.02,
        "Pipe.flow_min": -100,
        "Pipe.flow": 20,
        "Gas.temperature": 288.15,
        "Compressor.ratio_max": 2.5,
        "Compressor.bypass": 0,
    }
    assert {name: result[name].item() for name in expected} == pytest.approx(expected)
    assert result["GasNode.pressure_max"].values.ravel() == pytest.approx([50.01325, 60, 80])
    said = " ".join(warning["message"] for warning in result.warnings)
    assert "heights" in said
    assert "scaled to match" in said


def test_machines_in_series_multiply_their_ratios(load):
    """The top speed meets the surge line at a flow of 2 m3/s and a head of 26 kJ/kg."""
    kappa, work = 0.296 / 1.296, 0.9 * 101.325 / 273.15 * 288.15 / 0.8
    ratio = load(NETWORK, NOMINATION, MACHINES).solve(solver="highs")["Compressor.ratio_max"].item()
    assert ratio == pytest.approx(1.2 * math.pow(1 + kappa * 26 / work, 1 / kappa), rel=2e-3)


def test_an_exit_may_take_more_than_its_least(load):
    nomination = NOMINATION.replace('"lower" unit="m_cube_per_s" value="20"', '"lower" unit="m_cube_per_s" value="5"')
    result = load(NETWORK, nomination.replace("72.01", "36")).solve(solver="highs")
    assert result["Well.flow"].values.ravel() == pytest.approx([10, -5])


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ([NETWORK.replace('unit="mm"', 'unit="bar"')], "row 13.*diameter cannot have the unit bar"),
        ([NETWORK.replace('"30000"', '"far"')], "length is not a number"),
        ([NETWORK.replace('to="out"', 'to="away"')], "no node away"),
        ([NETWORK.replace('id="mid"', 'id="in"')], "listed twice"),
        ([NETWORK.replace("pipe", "hose")], "hose is not known"),
        ([NETWORK[:400]], "not valid XML"),
        ([NETWORK.replace("<network", '<!DOCTYPE a [<!ENTITY b "c">]><network')], "DOCTYPE"),
        ([NOMINATION], "no network"),
        ([NETWORK, NETWORK], "second network"),
        ([NETWORK, NOMINATION.replace('id="out"', 'id="mid"')], "no entry or exit mid"),
        ([NETWORK, MACHINES.replace('id="cs"', 'id="other"')], "no station other"),
        (["<html/>"], "not a GasLib file"),
    ],
)
def test_a_bad_file_gets_a_clear_fault(load, files, words):
    with pytest.raises(msched.StudyError, match=words):
        load(*files)


@pytest.mark.parametrize("name", ["GasLib-582", "GasLib-Integration"])
def test_published_networks_compile(name):
    files = sorted((ROOT.parent / "shared" / "data" / "gaslib" / name).glob("*.*"))
    if not files:
        pytest.skip("the GasLib files are not here")
    program = msched.compile_text(horizon(1) + "import gaslib " + ", ".join(f'"{file.as_posix()}"' for file in files))
    kinds = [instance.component.name for instance in program._lowered.dataset.instances]
    assert (kinds.count("GasNode"), kinds.count("Pipe")) == ((582, 451) if "582" in name else (11, 1))
