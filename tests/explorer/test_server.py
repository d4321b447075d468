import io
import json
import signal
import subprocess
import sys
import threading
import time
import tomllib
import urllib.request
import zipfile
from contextlib import suppress

import pytest

import fir2hw
from fir2hw import limits
from fir2hw.explorer.document import STARTER, opened, spec_of
from fir2hw.explorer.jobs import Jobs, SupersededError
from fir2hw.explorer.rewriting import edited
from fir2hw.files.coefficients import Hints
from tests.support import EXAMPLES, missing, need


@pytest.fixture(scope="module")
def client():
    try:
        from fir2hw.explorer.server import create_app
    except ImportError:
        missing("flask")
    jobs = Jobs()
    yield create_app(jobs).test_client()
    jobs.close()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "127.0.0.1:8000", "Origin": "http://127.0.0.1:8000"}, 200),
        ({"Host": "localhost:9"}, 200),
        ({"Host": "example.test"}, 403),
        ({"Host": "localhost.example.test:8000"}, 403),
        ({"Host": "127.0.0.1:8000", "Origin": "http://example.test"}, 403),
        ({"Host": "127.0.0.1:8000", "Origin": "http://127.0.0.1:8001"}, 403),
        ({"Host": "127.0.0.1:8000", "Origin": "null"}, 403),
    ],
)
def test_only_its_own_page_is_answered(client, headers, status):
    assert client.get("/api/start", headers=headers).status_code == status
    assert client.post("/api/edit", json={"toml": STARTER}, headers=headers).status_code == status


def test_no_path_that_a_request_names_is_read(client, tmp_path):
    (tmp_path / "taps.txt").write_text("12345\n6")
    for text in (
        f'[filter]\ncoefficients = "{tmp_path}/taps.txt"',
        f'[[STAGE]]\nCoefficients = "{tmp_path}/taps.txt"',
        f'[iir]\nsections = "{tmp_path}/taps.txt"',
    ):
        answers = [
            client.post(f"/api/{route}", json={"toml": text}) for route in ("edit", "analyze", "build")
        ]
        for answer in [*answers, client.post("/api/open?name=a.toml", data=text)]:
            assert "reads no file" in answer.text and "12345" not in answer.text
    for path in ("/../pyproject.toml", "/..%2Freport%2Fpage.html", "/page.html"):
        assert client.get(path).status_code == 404


def test_the_command_lines_limits_hold(client):
    assert "limit" in client.post("/api/open", data=b"1" * (limits.COEFFICIENT_FILE_BYTES + 1)).json["error"]
    assert "limit" in client.post("/api/edit", json={"toml": "#" * (limits.SPEC_BYTES + 1)}).json["fault"]
    too_long = client.post(
        "/api/edit", json={"toml": STARTER, "edit": {"set": {"filter.taps": limits.TAPS + 1}}}
    )
    assert "out of range" in too_long.json["fault"]
    for body in ("[]", "{}", '{"toml": 1}', "{", "[" * 10**5):
        assert client.post("/api/edit", data=body, content_type="application/json").status_code == 400


def test_the_draft_is_rounded_and_the_answer_is_the_command_lines(client):
    text = edited(STARTER, {"fixed.coefficient_bits": 12, "filter.taps": 41})
    draft, final = (
        client.post("/api/analyze", json={"toml": text, "draft": flag}).json for flag in (True, False)
    )
    assert (draft["rounded"], final["rounded"]) == (True, False)
    for answer, quantizer in ((draft, "round"), (final, "optimize")):
        block = fir2hw.analyze(fir2hw.load_spec(tomllib.loads(text), {"fixed.quantizer": quantizer})).block
        plots = {plot["key"]: plot for plot in answer["stages"][0]["plots"]}
        assert list(plots) == ["response", "passband", "taps", "zeros"]
        assert [round(y * 2**block.fraction_bits) for y in plots["taps"]["series"][0]["y"]] == list(
            block.coefficients
        )


def test_the_download_is_a_whole_verified_build(client, tmp_path):
    need("iverilog")
    answer = client.post("/api/build", json={"toml": 'name = "box"\n[filter]\ncoefficients = [1, 3, 3, 1]'})
    assert answer.headers["X-Verified"] == "C passed, Verilog passed"
    zipfile.ZipFile(io.BytesIO(answer.data)).extractall(tmp_path)
    before = (tmp_path / "box/c/box.c").read_bytes()
    fir2hw.build(tmp_path / "box.toml", tmp_path / "box", verify=False)
    assert (tmp_path / "box/c/box.c").read_bytes() == before


@pytest.mark.parametrize(
    "edit",
    [
        {"node": 9, "remove": True},
        {"node": 1, "remove": True},
        {"node": 1, "sources": [1]},
        {"node": 1, "sources": []},
        {"node": 1, "name": "input"},
        {"node": 2, "add": "gain", "how": "after"},
        {"node": 1, "add": "nothing", "how": "after"},
        {"set": {"filter.bands[7].to": 1}},
        {"set": {"filter.sets": "[{"}},
        {"what": 1},
    ],
)
def test_an_edit_that_cannot_be_made_says_so_and_leaves_the_spec(client, edit):
    state = client.post("/api/edit", json={"toml": STARTER, "edit": edit}).json
    assert state["toml"] == STARTER and "fault" not in state and "was not made" in state["notes"][0]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "stage = []",
        "stage = [1]\noutputs = 3\nfixed = 2",
        'outputs = ["a", "b"]\n[[stage]]\nkind = "what"\nsource = "stage2"\n[[stage]]\nsource = [[1], "input"]',
        "sample_rate = -1\n[resampler]\nto = 1e15",
        '[iir]\nbiquads = [1, { at = "x" }]\nreload_range = 4\norder = [1]\nbands = 1979-05-27',
    ],
)
def test_a_faulty_spec_still_has_a_panel(client, text):
    state = client.post("/api/edit", json={"toml": text}).json
    assert state["fault"] and state["controls"]["fields"]


def test_an_opened_file_builds_the_block_that_the_file_does(tmp_path):
    (tmp_path / "q.coe").write_text(
        "; 12-bit coefficients, 13 fraction bits\nradix=10;coefdata=-5,900,900,-5;"
    )
    (tmp_path / "uses.toml").write_text('[filter]\ncoefficients = "q.coe"\ndecimate = 2')
    (tmp_path / "q.fcf").write_text("% Numerator : s9,8\nNumerator:\n0.25\n-0.125")
    for path in (
        tmp_path / "q.coe",
        tmp_path / "q.fcf",
        tmp_path / "uses.toml",
        EXAMPLES / "textbook/equiripple_9.toml",
    ):
        text, _ = opened(path.read_bytes(), path.name, Hints(), path.parent)
        assert fir2hw.analyze(tomllib.loads(text)).block == fir2hw.analyze(path).block
    text, _ = opened(b"b = [1 2 1]\na = [1 -0.5 0.25]", "x.m", Hints())
    assert spec_of(text).iir.sections == ((1, 2, 1, 1, -0.5, 0.25),)


def test_a_newer_job_ends_an_older_one():
    jobs, outcome = Jobs(), []

    def slow():
        with pytest.raises(SupersededError):
            jobs.run("page", time.sleep, 600)
        outcome.append("ended")

    thread = threading.Thread(target=slow)
    thread.start()
    while thread.is_alive():
        with suppress(SupersededError):  # if this one happened to start first
            assert jobs.run("page", abs, -3) == 3
        thread.join(0.2)
    assert outcome == ["ended"]


def test_the_command_serves_its_spec_on_loopback_until_interrupted():
    command = [sys.executable, "-c", "import sys, fir2hw.cli; sys.exit(fir2hw.cli.main())", "explore"]
    words = [EXAMPLES / "ecg.toml", "--set", "fixed.input_bits=10", "--no-browser", "--json"]
    with subprocess.Popen([*command, *words], stdout=subprocess.PIPE) as server:
        try:
            url = json.loads(server.stdout.readline())["url"]
            assert url.startswith("http://127.0.0.1:")
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert spec_of(json.load(direct.open(url + "api/start"))["toml"]).fixed.input_bits == 10
            taken = subprocess.run(
                [*command, "--port", url.split(":")[2].strip("/")], capture_output=True, text=True
            )
            assert taken.returncode == 2 and "pick another" in taken.stderr
        finally:
            server.send_signal(signal.SIGTERM)
    assert server.returncode == 0
