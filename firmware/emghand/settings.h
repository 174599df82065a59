// What a builder may want to change. `make firmware CHANNELS=2` overrides these without an edit.
#pragma once

// Sensors on A0 upwards: 1 to 6.
#ifndef CHANNELS
#define CHANNELS 3
#endif

// Which sensor output is wired: 1 envelope, 2 raw, 3 force. With 0 the host works it out.
#ifndef SIGNAL_KIND
#define SIGNAL_KIND 0
#endif

// High only while the host's heartbeat arrives. Not 13: the bootloader blinks that pin.
#ifndef DEADMAN_PIN
#define DEADMAN_PIN 7
#endif

// Must equal serial.baud. An Uno makes 500000 with no rate error.
#ifndef BAUD
#define BAUD 500000
#endif
