import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.config.document import parse_document
from emghand.config.loading import load_settings, settings_from, template
from emghand.errors import InputError


@pytest.fixture
def load(tmp_path):
    def load(content, *overrides):
        path = tmp_path / "hand.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path, overrides)

    return load


def test_the_commented_file_states_every_setting_at_its_default():
    written = settings_from(parse_document(template(), "template"))
    assert written.model_dump() == load_settings().model_dump()
    for_other_servos = {"servos": {"__all__": {"pin", "motors", "travel"}}}
    assert written.model_dump(exclude_unset=True) == written.model_dump(exclude=for_other_servos)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serial:\n  port: x\n  buad: 9600\n", r"hand.yaml:3: serial.buad: unknown key.*'baud'"),
        ("seriall:\n  port: x\n", r"hand.yaml:1: seriall: unknown key.*'serial'"),
        ("servos:\n  thumb: {channel: 0, sped: 3}\n", r"hand.yaml:2: servos.thumb.sped.*'speed'"),
        ("serial:\n  baud: 9600\n  baud: 300\n", r"hand.yaml:3: duplicate key 'baud'.*hand.yaml:2"),
        ("\nhand:\n  address: 3\n", r"hand.yaml:3: hand.address: .*64"),
        ("control:\n  rest_threshold: -1\n", r"hand.yaml:2: control.rest_threshold: .*'auto'.*, or .*0"),
        ("control:\n  rest_threshold: nan\n", r"finite"),
        ("poses:\n  fist: {thmb: 10}\n", r"hand.yaml:2: poses.fist.thmb: .*'thumb'"),
        ("poses:\n  fist:\n    thumb: 181\n", r"hand.yaml:3: poses.fist.thumb: .*180"),
        ("servos:\n  thumb: {channel: 0, max_angle: 90}\nposes:\n  a: {thumb: 91}", r":4: .*0 to 90"),
        ("servos:\n  thumb: {channel: 0}\n  ring: {channel: 0}\n", r":3: .*thumb is on channel 0"),
        ("servos:\n  claw: {channel: 0}\n", r"no angle for servo 'claw'"),
        ("servos:\n  thumb: {channel: 0, min_angle: 90, max_angle: 9}\n", r":2: .*min_angle must be below"),
        ("serial:\n  baud: 9600\n\tport: x\n", r"hand.yaml:3: indents mix tabs"),
        ("serial: [\n", r"hand.yaml:2: not valid YAML"),
        ("serial:\n  baud:9600\n", r"hand.yaml:1: serial: .*a colon and then a space"),
        ("safety:\n  hold_s: 1,5\n", r"hand.yaml:2: safety.hold_s: .*point for decimals"),
        ("poses:\n  Rest: {thumb: 5}\n", r"hand.yaml:2: poses.Rest: .*lower case"),
        ("serial: {}\n---\nhand: {}\n", r"hand.yaml:2: .*second document"),
        ("control:\nmode: direct\n", r":2: mode: this key belongs in `control`.*\n +control:\n {6}mode: direct"),
        ("control.mode: direct\n", r":1: control.mode: this key belongs in `control`"),
        ("control:\n  close_threshold: 90\n", r":2: .*`control.direct`.*\n.*\n +direct:\n {8}close_threshold: 90"),
        ("channels: 2\n", r"belongs in `serial` or `control.direct`"),
        ("serial:\n  channel: 2\n", r"nearest valid key is 'channels'"),
        ("hand:\n  min_angle: 2\n", r"belongs in `servos.NAME`"),
        ("hand:\n  address: 40\n", r":2: hand.address: .*hexadecimal.*`address: 0x40`"),
        ("hand:\n  address: 4A\n", r"`address: 0x4a`"),
        ("serial: 5\n", r"should be a section"),
        ("version: 2\nfuture: 1\n", r"newer emghand"),
        ("a: &a [*a]\n", r"aliases"),
        pytest.param("a: " + "[" * 100_000, r"nest", id="deep"),
        pytest.param("#" * 300_000, r"limit of 256 KiB", id="large"),
        ("poses:\n  öffnen: {thumb: 1}\n".encode("cp1252"), r"hand.yaml:2: .*UTF-8"),
    ],
)
def test_refusals_give_the_place_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n    ", "\n\t\t").replace("\n  ", "\n\t"),
        lambda text: text.replace("0x40", "64").replace(" 1023", " 1.023e3"),
        lambda text: ("# 180°\n" + text).encode("cp1252"),
        lambda text: "# Only a comment",
        lambda text: f"```yaml\n{text}```\n",
        lambda text: text.replace(" ", "\u00a0"),
        lambda text: text.replace(": auto", ": AUTO").replace(": pca", ": PCA").replace(": null", ": None"),
        lambda text: text.replace(": auto", ": \u201cauto\u201d").replace("1023", "0x3FF"),
    ],
)
def test_resavings_mean_the_same(load, resave):
    assert load(resave(template())).model_dump() == load(template()).model_dump()


def test_gesture_names_stay_text_and_numbers_stay_decimal(load):
    poses = load("poses:\n  on: {thumb: 010}\n  1: {thumb: 1e2}\n  no: {}\n").poses
    assert (poses["on"], poses["1"], poses["no"]) == ({"thumb": 10}, {"thumb": 100}, {})


def test_a_name_keeps_its_case_and_has_one_spelling_of_its_accents(load):
    settings = load("serial: {port: /dev/ttyACM0}\nposes:\n  o\u0308ffnen: {thumb: 1}\n")
    assert (settings.serial.port, settings.poses["öffnen"]) == ("/dev/ttyACM0", {"thumb": 1})


def test_poses_can_be_merged_and_the_first_wins(load):
    poses = load("poses:\n  a: &a {thumb: 1}\n  b: &b {thumb: 2, ring: 3}\n  c: {<<: [*a, *b], index: 4}\n").poses
    assert poses["c"] == {"thumb": 1, "ring": 3, "index": 4}


def test_set_changes_one_value_and_a_short_pose_is_filled_from_rest():
    settings = load_settings(None, ["poses.fist.thumb=120", "poses.point.index=0", "serial.sample_rate=1e3"])
    assert (settings.pose("fist")["thumb"], settings.pose("fist")["index"]) == (120, 180)
    assert (settings.pose("point")["index"], settings.pose("point")["ring"]) == (0, 30)
    assert settings.serial.sample_rate == 1000


def test_a_bad_set_is_named():
    with pytest.raises(InputError, match=r"--set serial.prot=x: .*'port'"):
        load_settings(None, ["serial.prot=x"])
    with pytest.raises(InputError, match=r"section\.key=value"):
        load_settings(None, ["serial.port"])


def test_relative_paths_start_at_the_file(load, tmp_path):
    assert load("control: {model: a.model}").control.model == tmp_path / "a.model"


@given(st.lists(st.tuples(st.integers(0, len(template())), st.text(" \t\n:-{}[]&*!#'\"a1", max_size=3)), max_size=4))
def test_no_edit_ends_in_anything_but_settings_or_a_message(edits):
    text = template()
    for at, inserted in edits:
        text = text[:at] + inserted + text[at + 1 :]
    with contextlib.suppress(InputError):
        settings = settings_from(parse_document(text, "edited"))
        assert set(settings.pose("rest")) == set(settings.servos)


@pytest.mark.parametrize("key", ["mode", "caution", "close_channel"])
@pytest.mark.parametrize("shift", [-2, -1, 1])
def test_a_line_of_the_shipped_file_with_a_wrong_indent_is_named(load, key, shift):
    lines = template().split("\n")
    at = next(n for n, line in enumerate(lines) if line.lstrip().startswith(f"{key}:"))
    indent = len(lines[at]) - len(lines[at].lstrip())
    lines[at] = " " * (indent + shift) + lines[at].lstrip()
    with pytest.raises(
        InputError, match=rf"hand.yaml:{at + 1}: `{key}: \w+` has the wrong indent.*\n {{{indent}}}{key}"
    ):
        load("\n".join(lines))


@pytest.mark.parametrize("content", [b"", b" \r\n", bytes(1), bytes(4096), b"\xef\xbb\xbf", b"\n" + bytes(99)])
def test_an_empty_or_zeroed_file_is_refused(load, content):
    with pytest.raises(InputError, match=r"is empty|not valid UTF-8"):
        load(content)


def test_an_override_in_the_wrong_section_is_shown_as_it_should_be(load):
    with pytest.raises(InputError, match=r"Write --set control\.direct\.close_threshold=90$"):
        load("{}", "control.close_threshold=90")
