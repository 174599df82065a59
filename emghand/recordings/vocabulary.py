"""The words that people use for columns, units and gestures."""

import re
import unicodedata

from emghand.recordings.table import Role


def plain(text: str) -> str:
    """Without case, accents or full-width forms, for comparing."""
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))


def written_words(text: str) -> list[str]:
    """`ElapsedTime_ms2` is elapsed, time, ms, 2."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def words(text: str) -> list[str]:
    return [plain(word) for word in written_words(text)]


def _set(text: str) -> frozenset[str]:
    return frozenset(plain(text).split())


SECONDS_IN = {"min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_UNITS = {
    "min": _set("min minutes"),
    "s": _set("s sec secs second seconds sek sekunden seg segundos secondes secondi с сек 秒"),  # noqa: RUF001
    "ms": _set("ms msec milli millis millisecond milliseconds millisekunden milisegundos мс 毫秒"),
    "us": _set("us µs usec micro micros microsecond microseconds mikrosekunden microsegundos мкс"),
    "ns": _set("ns nsec nanos nanoseconds"),
}
_TIME = _set(
    "time times timestamp timestamps stamp datetime elapsed epoch clock millis micros zeit zeitstempel uhrzeit temps "
    "horodatage heure tiempo hora tempo tijd tid czas čas zaman aika idő waktu время час 时间 时间戳 時間 時刻 시간"
)
# A gesture column says more than a label column, which beside it is often only rest or not rest.
GESTURE = _set(
    "gesture gestures gesto geste gebaar gest grip grasp pose movement motion bewegung mouvement movimiento "
    "movimento hareket gerakan restimulus жест движение 手势 动作 動作 ジェスチャー 제스처 동작"
)
_LABEL = GESTURE | _set(
    "label labels class classes target stimulus action activity category state cue prompt annotation klasse classe "
    "clase étiquette etiqueta etichetta etykieta etiket rótulo метка класс 标签 类别 ラベル 라벨 레이블"
)
REPETITION = _set(
    "rep reps repetition repetitions rerepetition repeat trial round run take attempt wiederholung runde durchgang "
    "versuch essai repetición repetição ripetizione ronda prova intento повтор 重复 試行"
)
PERSON = _set(
    "person subject subj participant user patient volunteer wearer proband teilnehmer sujet personne sujeto persona "
    "participante usuario soggetto pessoa испытуемый 受试者 被験者"
)
_QUALIFIER = _set("id name names no nr num number code index idx type hand true current emg de del du la")
_CHANNEL = _set(
    "emg semg exg ch chan channel channels sensor electrode adc analog voltage volt volts envelope raw signal muscle "
    "myoware fsr fmg kanal canal canale voie capteur sensore канал датчик 通道"
)
CHANNEL_WORDS = _set("channel ch sensor electrode kanal canal")
_COUNTER = _set("seq nseq sequence packet frame counter row unnamed id idx")
_OTHER = _set(
    "gender sex age height weight handedness session day date datum fecha posture note notes comment comments remark "
    "remarks marker trigger event events status battery rssi checksum crc temperature acc accel accelerometer accx "
    "accy accz gyro gyr gyroscope gyrox gyroy gyroz "
    "magx magy magz magnetometer imu quat quaternion orientation roll pitch yaw "
    "ax ay az gx gy gz dt interval duration threshold servo angle prediction predicted confidence geschlecht "
    "alter sexe sexo edad"
)
_RATE = re.compile(r"(fs|sr|(s|sample|sampling)?(rate|freq|frequency))((in)?(hz|hertz))?")
EMG = _set("emg semg exg muscle myoware")
# What a sketch does to a sensor's signal before it prints it again.
FORMS = _set(
    "raw filtered filt filter bandpass bandpassed notch envelope env rectified rect abs rms mav smoothed smooth "
    "averaged average avg mean processed normalized normalised norm scaled voltage volts volt mv"
)
FORCE = _set("fsr fmg")
_REST = _set(
    "rest resting rested relax relaxed relaxing relaxation idle neutral none nothing baseline nomotion nomovement "
    "nogesture noaction nomove atrest handatrest handrest resthand restposition reststate handrelaxed relaxedhand "
    "ruhe entspannt repos reposo descanso relajado repouso relaxado riposo rust vila hvile lepo spoczynek klid "
    "dinlenme istirahat покой отдых спокій 休息 放松 静息 安静 レスト 휴식"
)
KNOWN_GESTURES = _set(
    "fist paper okay ok thumb index middle ring pinky scissors three four finger_gun rock open close closed clench "
    "pinch point grip grasp power tripod lateral hook spread flex flexion extend extension pronation supination "
    "wave_in wave_out thumbs_up thumb_up peace wrist_flexion wrist_extension"
)
# The others are also what people call a sensor, after the finger or muscle that it is on.
WHOLE_HAND = KNOWN_GESTURES - _set(
    "thumb index middle ring pinky flex flexion extend extension lateral power point grip"
)


def is_rest(name: str) -> bool:
    return "".join(words(name)) in _REST


def sensor_of(name: str) -> tuple[str, ...]:
    """What is left of a column's name without the words that any sensor's might have."""
    return tuple(word for word in words(name) if word not in FORMS | _CHANNEL | {"value", "data"})


def is_gesture(name: str) -> bool:
    return is_rest(name) or "_".join(words(name)) in KNOWN_GESTURES


def time_unit(name: str) -> str | None:
    return next((unit for word in words(name)[::-1] for unit, names in _TIME_UNITS.items() if word in names), None)


def role_of(name: str) -> Role | None:
    """What a column's name says that it is. None leaves it to the values."""
    found = words(name)
    every = set(found)
    if _RATE.fullmatch("".join(found)):
        return "rate"
    if every & _TIME:
        return "other" if every & {"delta", "diff"} else None if every & _CHANNEL else "time"
    if found in (["t"], ["ts"]) or (time_unit(name) and found != ["min"] and len(every - {"t", "x"}) == 1):
        return "time"
    telling = {word for word in every - _QUALIFIER if not word.isdecimal()}
    roles: dict[Role, frozenset[str]] = {"label": _LABEL, "repetition": REPETITION, "person": PERSON}
    for role, names in roles.items():
        if telling and telling <= names:
            return role
    if (every & _OTHER or "".join(found) in _OTHER) and not every & {"emg", "semg"}:
        return "other"
    if every & _COUNTER:
        return "counter"
    return "channel" if every & _CHANNEL or re.fullmatch(r"a\d+", "".join(found)) else None
