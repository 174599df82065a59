control:
  wrist:
    servo: wrist
hand:
  driver: board
# InMoov, with its servos on the Arduino's pins. The pulse range is that of Arduino's Servo library, so a degree here
# is a degree in InMoov's own sketches. Every build has its own ends, and these limits start well inside them.
servos:
  thumb:  {pin: 2, min_pulse_us: 544, max_pulse_us: 2400, min_angle: 30, max_angle: 110, speed: 120}
  index:  {pin: 3, min_pulse_us: 544, max_pulse_us: 2400, min_angle: 30, max_angle: 110, speed: 120}
  middle: {pin: 4, min_pulse_us: 544, max_pulse_us: 2400, min_angle: 30, max_angle: 110, speed: 120}
  ring:   {pin: 5, min_pulse_us: 544, max_pulse_us: 2400, min_angle: 30, max_angle: 110, speed: 120}
  pinky:  {pin: 6, min_pulse_us: 544, max_pulse_us: 2400, min_angle: 30, max_angle: 110, speed: 120}
  wrist:  {pin: 7, min_pulse_us: 544, max_pulse_us: 2400, min_angle: 50, max_angle: 130, speed: 90}

# Each gesture needs a pose of the same name. A servo that a pose leaves out stays at its rest angle.
poses:
  rest:        {thumb: 40, index: 40, middle: 40, ring: 40, pinky: 40, wrist: 90}
  fist:        {thumb: 110, index: 110, middle: 110, ring: 110, pinky: 110}
  paper:       {thumb: 30, index: 30, middle: 30, ring: 30, pinky: 30}
  okay:        {thumb: 110, index: 110, middle: 30, ring: 30, pinky: 30}
  power:       {thumb: 110, index: 110, middle: 110, ring: 110, pinky: 110}
  pinch:       {thumb: 95, index: 95, middle: 30, ring: 30, pinky: 30}
  pinch_open:  {thumb: 45, index: 45, middle: 30, ring: 30, pinky: 30}
  tripod:      {thumb: 95, index: 95, middle: 95, ring: 110, pinky: 110}
  tripod_open: {thumb: 40, index: 40, middle: 40, ring: 110, pinky: 110}
  key:         {thumb: 110, index: 100, middle: 100, ring: 100, pinky: 100}
  key_open:    {thumb: 30, index: 100, middle: 100, ring: 100, pinky: 100}
  hook:        {thumb: 30, index: 100, middle: 100, ring: 100, pinky: 100}
  hook_open:   {thumb: 30, index: 50, middle: 50, ring: 50, pinky: 50}
  point:       {thumb: 110, index: 30, middle: 110, ring: 110, pinky: 110}
  point_open:  {thumb: 55, index: 30, middle: 75, ring: 75, pinky: 75}
