// The wire format of docs/protocol.md. Plain C with no hardware in it, so that it is tested on the host.
#pragma once
#include <stdint.h>

enum { PROTOCOL_VERSION = 1, FRAME_HELLO = 0x01, FRAME_SAMPLES = 0x02, FRAME_HEARTBEAT = 0x10 };
enum { FRAME_HEADER = 6, FRAME_OVERHEAD = 8, HELLO_SIZE = 11, SAMPLES_HEADER = 5 };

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

// Takes the host's bytes one at a time, and returns 1 at the end of each whole heartbeat.
// `matched` is its memory, and starts at 0.
static inline uint8_t heard_heartbeat(uint8_t *matched, uint8_t byte) {
  uint8_t beat[FRAME_OVERHEAD];
  seal(beat, FRAME_HEARTBEAT, beat + FRAME_HEADER);
  *matched = byte == beat[*matched] ? (uint8_t)(*matched + 1) : byte == beat[0];
  if (*matched < FRAME_OVERHEAD) return 0;
  *matched = 0;
  return 1;
}
