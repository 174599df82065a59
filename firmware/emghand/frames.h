// The wire format of docs/protocol.md. Plain C with no hardware in it, so that it is tested on the host.
#pragma once
#include <stdint.h>
#include <string.h>

enum { PROTOCOL_VERSION = 1 };
enum { FRAME_HELLO = 0x01, FRAME_SAMPLES = 0x02, FRAME_PULSES = 0x04, FRAME_HEARTBEAT = 0x10, FRAME_SET_PULSES = 0x11 };
enum { FRAME_HEADER = 6, FRAME_OVERHEAD = 8, HELLO_SIZE = 11, SAMPLES_HEADER = 5 };
enum { MOST_SERVOS = 6, PULSES_HEADER = 2, SLOT_SIZE = 3, PULSES_SIZE = PULSES_HEADER + MOST_SERVOS * SLOT_SIZE };
enum { LOWEST_PIN = 2, HIGHEST_PIN = 12, SHORTEST_US = 300, LONGEST_US = 2700 };

typedef struct {
  uint8_t number, count, pins[MOST_SERVOS];
  uint16_t us[MOST_SERVOS];  // 0 is no pulse
} pulses_t;

// Gathers the host's bytes into frames. It starts as all zeros.
typedef struct {
  uint8_t size, used, bytes[FRAME_OVERHEAD + PULSES_SIZE];
} reader_t;

// CRC-16/CCITT-FALSE, a byte at a time and with no table.
static inline uint16_t crc16(const uint8_t *data, uint16_t size) {
  uint16_t crc = 0xFFFF;
  while (size--) {
    uint16_t x = (uint8_t)((crc >> 8) ^ *data++);
    x ^= x >> 4;
    crc = (uint16_t)((crc << 8) ^ (x << 12) ^ (x << 5) ^ x);
  }
  return crc;
}

static inline uint8_t *put16(uint8_t *at, uint16_t value) {
  *at++ = (uint8_t)value;
  *at++ = (uint8_t)(value >> 8);
  return at;
}

static inline uint8_t *put32(uint8_t *at, uint32_t value) {
  return put16(put16(at, (uint16_t)value), (uint16_t)(value >> 16));
}

// Adds the header and the CRC around a payload that ends at `end`. Returns the frame's size.
static inline uint16_t seal(uint8_t *frame, uint8_t type, uint8_t *end) {
  uint8_t size = (uint8_t)(end - frame - FRAME_HEADER);
  frame[0] = 0xA5;
  frame[1] = 0x5A;
  frame[2] = PROTOCOL_VERSION;
  frame[3] = type;
  frame[4] = size;
  frame[5] = (uint8_t)(0xFF ^ PROTOCOL_VERSION ^ type ^ size);
  put16(end, crc16(frame + 2, (uint16_t)(size + FRAME_HEADER - 2)));
  return (uint16_t)(size + FRAME_OVERHEAD);
}

static inline uint16_t encode_hello(uint8_t *frame, uint32_t millihertz, uint8_t channels, uint8_t kind,
                                    uint8_t adc_bits, uint8_t reset_cause, uint16_t overruns, uint8_t flags) {
  uint8_t *at = put32(frame + FRAME_HEADER, millihertz);
  *at++ = channels;
  *at++ = kind;
  *at++ = adc_bits;
  *at++ = reset_cause;
  at = put16(at, overruns);
  *at++ = flags;
  return seal(frame, FRAME_HELLO, at);
}

static inline uint16_t encode_samples(uint8_t *frame, uint32_t first, uint8_t channels, const int16_t *values,
                                      uint8_t count) {
  uint8_t *at = put32(frame + FRAME_HEADER, first);
  *at++ = channels;
  while (count--) at = put16(at, (uint16_t)*values++);
  return seal(frame, FRAME_SAMPLES, at);
}

static inline uint16_t encode_pulses(uint8_t *frame, const pulses_t *pulses, uint8_t ready) {
  uint8_t *at = frame + FRAME_HEADER;
  *at++ = pulses->number;
  *at++ = ready;
  for (uint8_t n = 0; n < pulses->count; n++) {
    *at++ = pulses->pins[n];
    at = put16(at, pulses->us[n]);
  }
  return seal(frame, FRAME_PULSES, at);
}

// Returns 0 for a frame with any pin or width that must not be driven.
static inline uint8_t decode_pulses(const uint8_t *frame, pulses_t *pulses) {
  const uint8_t *at = frame + FRAME_HEADER + PULSES_HEADER;
  if (frame[4] < PULSES_HEADER || (frame[4] - PULSES_HEADER) % SLOT_SIZE) return 0;
  pulses->number = frame[FRAME_HEADER];
  pulses->count = (uint8_t)((frame[4] - PULSES_HEADER) / SLOT_SIZE);
  for (uint8_t n = 0; n < pulses->count; n++, at += SLOT_SIZE) {
    uint16_t us = pulses->us[n] = (uint16_t)(at[1] | at[2] << 8);
    pulses->pins[n] = at[0];
    if (us && (at[0] < LOWEST_PIN || at[0] > HIGHEST_PIN || us < SHORTEST_US || us > LONGEST_US)) return 0;
  }
  return 1;
}

static inline void drop_bytes(reader_t *reader, uint8_t count) {
  reader->size = (uint8_t)(reader->size - count);
  memmove(reader->bytes, reader->bytes + count, reader->size);
}

// The type of the next whole frame, which is then at the start of `bytes`, or 0. Call it until it gives 0, and only
// then add a byte. After a failed check, the search goes on from the second byte, so no good frame is lost.
static inline uint8_t next_frame(reader_t *reader) {
  const uint8_t *b = reader->bytes;
  if (reader->used) drop_bytes(reader, reader->used);
  for (reader->used = 0; reader->size >= FRAME_HEADER; drop_bytes(reader, 1)) {
    if (b[0] != 0xA5 || b[1] != 0x5A || b[2] != PROTOCOL_VERSION || !b[3] || b[4] > PULSES_SIZE) continue;
    if ((b[2] ^ b[3] ^ b[4] ^ b[5]) != 0xFF) continue;
    uint8_t end = (uint8_t)(FRAME_HEADER + b[4]);
    if (reader->size < end + 2) return 0;
    if (crc16(b + 2, (uint16_t)(end - 2)) != (uint16_t)(b[end] | b[end + 1] << 8)) continue;
    reader->used = (uint8_t)(end + 2);
    return b[3];
  }
  return 0;
}

static inline void add_byte(reader_t *reader, uint8_t byte) { reader->bytes[reader->size++] = byte; }
