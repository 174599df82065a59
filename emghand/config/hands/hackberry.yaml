hand:
  driver: board
# HACKberry Mk2, a right hand. One servo, `fingers`, moves the middle, ring and little fingers together.
# Its servos close towards 0, so each is reversed. For a left hand, reverse each again in `emghand calibrate`.
# Its makers' own sketches disagree about the ends, and these limits start well inside the newest one's.
servos:
  thumb:   {pin: 9, min_pulse_us: 544, max_pulse_us: 2400, min_angle: 58, max_angle: 108, reverse: true, speed: 120}
  index:   {pin: 5, min_pulse_us: 544, max_pulse_us: 2400, min_angle: 64, max_angle: 132, reverse: true, speed: 180}
  fingers: {pin: 6, min_pulse_us: 544, max_pulse_us: 2400, min_angle: 70, max_angle: 105, reverse: true, speed: 90}

# Each gesture needs a pose of the same name. A servo that a pose leaves out stays at its rest angle.
poses:
  rest:       {thumb: 64, index: 74, fingers: 75}
  fist:       {thumb: 108, index: 132, fingers: 105}
  paper:      {thumb: 58, index: 64, fingers: 70}
  okay:       {thumb: 108, index: 132, fingers: 70}
  power:      {thumb: 108, index: 132, fingers: 105}
  power_open: {thumb: 108, index: 64, fingers: 70}
  pinch:      {thumb: 108, index: 132, fingers: 70}
  pinch_open: {thumb: 108, index: 84, fingers: 70}
  key:        {thumb: 108, index: 120, fingers: 100}
  key_open:   {thumb: 58, index: 120, fingers: 100}
  hook:       {thumb: 58, index: 132, fingers: 105}
  hook_open:  {thumb: 58, index: 84, fingers: 80}
  point:      {thumb: 58, index: 64, fingers: 105}
  point_open: {thumb: 58, index: 64, fingers: 85}
