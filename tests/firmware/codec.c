// Gives the sketch's inline functions names that ctypes can call.
#include "../../firmware/emghand/frames.h"

// Reads the host's bytes as the sketch does. It counts the heartbeats, and answers each servo frame that it takes.
static uint16_t read_all(const uint8_t *data, uint16_t size, uint8_t *beats, uint8_t *answers) {
  reader_t reader = {0};
  pulses_t pulses;
  uint16_t answered = 0;
  for (uint8_t type; size--;) {
    for (add_byte(&reader, *data++); (type = next_frame(&reader));) {
      if (type == FRAME_HEARTBEAT) ++*beats;
      if (type == FRAME_SET_PULSES && decode_pulses(reader.bytes, &pulses))
        answered = (uint16_t)(answered + encode_pulses(answers + answered, &pulses, 0));
    }
  }
  return answered;
}

void *const hello = encode_hello, *const samples = encode_samples, *const listen_to = read_all;
