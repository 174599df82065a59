// Gives the sketch's inline functions names that ctypes can call.
#include "../../firmware/emghand/frames.h"

void *const hello = encode_hello, *const samples = encode_samples, *const heartbeat = heard_heartbeat;
