// emghand firmware for the Arduino Uno: samples EMG at 1000 Hz, sends it in frames, holds a dead-man pin
// high while the host is alive, and drives up to six servos if the host asks. Settings are in settings.h.
//
// Electrodes are on a person. Connect USB only through an isolator, or to a host on battery power.

#include <avr/wdt.h>
#include <util/atomic.h>

#include "frames.h"
#include "servos.h"
#include "settings.h"

static_assert(CHANNELS >= 1 && CHANNELS <= 6, "CHANNELS must be 1 to 6");

const uint16_t RATE_HZ = 1000;
const uint8_t SAMPLES_A_FRAME = 5;
const uint8_t QUEUE_SIZE = 8;
const uint8_t FRAMES_A_HELLO = 50;
const uint16_t DEADMAN_MS = 400;
const uint8_t DRIVES_SERVOS = 0x02;  // in a hello

// Each channel is converted twice, and 5 or 6 of them fit in a millisecond only at the faster ADC clock.
const uint8_t ADC_CLOCK = _BV(ADPS2) | _BV(ADPS1) | (CHANNELS <= 4 ? _BV(ADPS0) : 0);

struct Batch {
  uint32_t first;
  int16_t values[SAMPLES_A_FRAME * CHANNELS];
};

// The interrupts fill queue[head]; loop() sends from queue[tail].
static Batch queue[QUEUE_SIZE];
static volatile uint8_t head, tail;
static volatile uint16_t overruns;
static volatile uint16_t deadmanLeftMs;
static volatile bool converting;
static uint32_t sampleNumber = UINT32_MAX;
static uint8_t filled, conversion;

// These two keep their values through a reset.
const uint16_t WAS_RUNNING = 0x5AC3, WATCHDOG_BIT = 0xD06B;
static volatile uint16_t lastRun __attribute__((section(".noinit")));
static uint8_t resetFlags __attribute__((section(".noinit")));
static uint8_t resetCause;

// Runs before the C start-up code: after a watchdog reset the watchdog is still on, with 15 ms to go.
void keepResetFlags() __attribute__((naked, used, section(".init3")));
void keepResetFlags() {
  resetFlags = MCUSR;
  MCUSR = 0;
  wdt_disable();
}

static uint8_t findResetCause() {
  if (resetFlags) return resetFlags & 0x0F;
  // The Uno's bootloader clears the flags, so go by what the last run left in memory.
  if (lastRun == WATCHDOG_BIT) return _BV(WDRF);
  return lastRun == WAS_RUNNING ? _BV(EXTRF) : _BV(PORF);
}

static void startConversion() {
  ADMUX = _BV(REFS0) | (conversion / 2);
  ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADIE) | ADC_CLOCK;
}

// The sample counter runs on, so the host sees the gap.
static void dropBatch(uint8_t samples) {
  overruns = overruns > UINT16_MAX - samples ? UINT16_MAX : overruns + samples;
  filled = 0;
}

ISR(TIMER2_COMPA_vect) {
  sampleNumber++;
  if (converting) dropBatch(filled / CHANNELS + 1);
  if (filled == 0) queue[head].first = sampleNumber;
  converting = true;
  conversion = 0;
  startConversion();
  // Counted down here, so that the pin drops even if loop() is stuck.
  if (deadmanLeftMs && --deadmanLeftMs == 0) digitalWrite(DEADMAN_PIN, LOW);
  countDownServos();
}

ISR(ADC_vect) {
  // The first reading after the multiplexer switches still holds some of the last channel's charge.
  int16_t value = ADC;
  if (conversion % 2) queue[head].values[filled++] = value;
  if (++conversion < 2 * CHANNELS) return startConversion();
  converting = false;
  if (filled < SAMPLES_A_FRAME * CHANNELS) return;
  uint8_t next = (head + 1) % QUEUE_SIZE;
  if (next == tail) return dropBatch(SAMPLES_A_FRAME);
  head = next;
  filled = 0;
}

// The watchdog interrupts once, and resets the chip at its next time-out.
ISR(WDT_vect) {
  digitalWrite(DEADMAN_PIN, LOW);
  endPulse();
  lastRun = WATCHDOG_BIT;
  for (;;) {
  }
}

static void sendHello() {
  uint8_t frame[FRAME_OVERHEAD + HELLO_SIZE];
  uint16_t dropped;
  bool alive;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    dropped = overruns;
    alive = deadmanLeftMs > 0;
  }
  uint8_t flags = alive | DRIVES_SERVOS;
  Serial.write(frame, encode_hello(frame, RATE_HZ * 1000UL, CHANNELS, SIGNAL_KIND, 10, resetCause, dropped, flags));
}

static void sendBatch() {
  static uint8_t untilHello;
  if (untilHello-- == 0) {
    sendHello();
    untilHello = FRAMES_A_HELLO - 1;
  }
  uint8_t frame[FRAME_OVERHEAD + SAMPLES_HEADER + sizeof queue[0].values];
  uint16_t size;
  asm volatile("" ::: "memory");  // read the batch only now, and before giving its place back
  size = encode_samples(frame, queue[tail].first, CHANNELS, queue[tail].values, SAMPLES_A_FRAME * CHANNELS);
  asm volatile("" ::: "memory");
  tail = (tail + 1) % QUEUE_SIZE;
  Serial.write(frame, size);
}

static void obey(uint8_t type, const uint8_t *frame) {
  static bool deadmanHasServo;
  pulses_t asked;
  if (type == FRAME_SET_PULSES && decode_pulses(frame, &asked)) {
    for (uint8_t n = 0; n < asked.count; n++) deadmanHasServo |= asked.pins[n] == DEADMAN_PIN;
    if (deadmanHasServo) {
      ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        if (deadmanLeftMs) deadmanLeftMs = 1;
      }
    }
    startServoTimer();
    setPulses(asked);
    sendPulses();
  } else if (type == FRAME_HEARTBEAT && !deadmanHasServo) {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
      deadmanLeftMs = DEADMAN_MS;
      digitalWrite(DEADMAN_PIN, HIGH);
    }
  }
}

static void listen() {
  static reader_t reader;
  // Bounded, so that a flood from the host cannot starve the samples.
  for (uint8_t n = 0; n < 16 && Serial.available(); n++) {
    add_byte(&reader, Serial.read());
    while (uint8_t type = next_frame(&reader)) obey(type, reader.bytes);
  }
}

void setup() {
  pinMode(DEADMAN_PIN, OUTPUT);
  resetCause = findResetCause();
  lastRun = WAS_RUNNING;
  Serial.begin(BAUD);
  DIDR0 = _BV(CHANNELS) - 1;

  // The first conversion after power-up takes twice as long, so have it now.
  ADMUX = _BV(REFS0);
  ADCSRA = _BV(ADEN) | _BV(ADSC) | ADC_CLOCK;
  loop_until_bit_is_clear(ADCSRA, ADSC);
  ADCSRA |= _BV(ADIF);

  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    TIMSK0 = 0;  // millis() is not used, and its interrupt would add jitter
    TCCR2B = 0;
    TCCR2A = _BV(WGM21);
    TCNT2 = 0;
    TCCR2B = _BV(CS22);
    OCR2A = F_CPU / 64 / RATE_HZ - 1;
    TIFR2 = _BV(OCF2A);
    TIMSK2 = _BV(OCIE2A);
    wdt_enable(WDTO_120MS);
    WDTCSR |= _BV(WDIE);
  }
}

void loop() {
  listen();
  // Never sleep here: entering idle mode starts a conversion of its own, which shifts the channels.
  if (head == tail) return;
  sendBatch();
  wdt_reset();  // only here, so that sampling that stops resets the board too
}
