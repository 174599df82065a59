// Servo pulses on the board's own pins, from Timer1. Each servo has a sixth of the 20 ms, so one pin is high at a time.
#pragma once
#include <Arduino.h>
#include <util/atomic.h>

#include "frames.h"

const uint16_t SERVOS_WAIT_MS = 400;
const uint16_t TICKS_A_US = F_CPU / 8 / 1000000, TURN_TICKS = 20000 / MOST_SERVOS * TICKS_A_US;
// Another interrupt may be running when a pulse is to end. So ours comes this much early, and waits.
const uint16_t EARLY_TICKS = 16 * TICKS_A_US;

static pulses_t pulses;
static volatile uint16_t servosLeftMs;
// After a reset or a time-out, only "all off" is obeyed. A host that wakes late must not start every servo at once.
static volatile bool servosReady;
static volatile uint8_t *volatile highPort;
static volatile uint8_t highMask;

static void endPulse() {
  if (highPort) *highPort &= ~highMask;
  highPort = nullptr;
}

ISR(TIMER1_COMPA_vect) {
  static uint8_t turn;
  static uint16_t turnBegan, endsAt;
  if (highPort) {
    while ((int16_t)(TCNT1 - endsAt) < 0) {
    }
    endPulse();
  } else if (turn < pulses.count && pulses.us[turn]) {
    uint8_t pin = pulses.pins[turn];
    highMask = _BV(pin & 7);
    highPort = pin < 8 ? &PORTD : &PORTB;
    *highPort |= highMask;
    endsAt = TCNT1 + pulses.us[turn] * TICKS_A_US - 3;  // the 3 are what these lines and endPulse() take
    OCR1A = endsAt - EARLY_TICKS;
    return;
  }
  OCR1A = turnBegan += TURN_TICKS;
  if (++turn == MOST_SERVOS) turn = 0;
}

// Call it each millisecond, from an interrupt. A pulse that has begun is finished: a short one would jerk the servo.
static void countDownServos() {
  if (!servosLeftMs || --servosLeftMs) return;
  for (uint8_t n = 0; n < MOST_SERVOS; n++) pulses.us[n] = 0;
  servosReady = false;
}

static void setPulses(const pulses_t &asked) {
  bool any = false;
  for (uint8_t n = 0; n < asked.count; n++) {
    any |= asked.us[n] != 0;
    if (asked.us[n] && servosReady) pinMode(asked.pins[n], OUTPUT);
  }
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (any && !servosReady) return;
    pulses = asked;
    servosLeftMs = any ? SERVOS_WAIT_MS : 0;
    servosReady = true;
  }
}

static void sendPulses() {
  uint8_t frame[FRAME_OVERHEAD + PULSES_SIZE];
  pulses_t now;
  bool ready;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    now = pulses;
    ready = servosReady;
  }
  Serial.write(frame, encode_pulses(frame, &now, ready));
}

// Until the host asks for servos, Timer1 stands still, and adds no jitter to the sampling.
static void startServoTimer() {
  if (TIMSK1) return;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    TCCR1B = 0;
    TCCR1A = 0;
    TCNT1 = UINT16_MAX - TURN_TICKS;
    TCCR1B = _BV(CS11);
    OCR1A = 0;
    TIFR1 = _BV(OCF1A);
    TIMSK1 = _BV(OCIE1A);
  }
}
