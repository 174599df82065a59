# emghand settings. Every value shown is the default; docs/configuration.md has the details.
# After an edit, run: emghand config check --config THIS_FILE
version: 1

serial:               # `emghand detect --save` fills these in for another maker's sketch
  port: auto          # auto, a device or a pattern; ble:NAME for a Bluetooth sensor; feed for another program
  baud: auto          # auto, or the sketch's own, such as 115200
  protocol: auto      # auto, framed (the emghand firmware), text, chords, p2, spikershield or cyton
  channels: null      # the columns to use, by number from 1 or by name, such as [1, 3]; null for all
  sample_rate: null   # samples a second, if the sketch does not state it. null expects the model's rate
  adc_max: 1023       # the reading at the upper rail: 4095 for 12 bits, 5.0 for volts

control:                  # docs/control.md says how to choose these
  mode: pattern           # pattern (a trained model) or direct (thresholds, with no model)
  style: pose             # pose holds a grip while the muscle does; velocity closes, stays and opens;
                          # position closes as far as the effort says
  grips: null             # velocity and position: the poses that closing can make, such as [power, pinch, key]
  open_gesture: paper     # velocity, with a model: the gesture that opens
  switch: [double_pulse]  # velocity: what selects the next grip. Any of hold_open, double_pulse, co_contraction
  model: hand.model       # written by `emghand train`; a relative path starts at this file
  rest_threshold: auto    # the mean level below which the arm is at rest; auto uses the model's
  caution: normal         # low, normal or high: how sure the hand must be before it takes a grip
  proportional: false     # true lets effort set the speed
  min_speed: 0.2          # proportional only: the share of full speed at the least effort
  latch_until: null       # an opening gesture, such as paper: a grip then stays until it is made
  vote:                   # each window, 30 ms after the last, casts a vote that weighs up to 1
    length: 33            # votes kept
    min_confidence: 0.4   # a vote weighs 0 at this confidence, and 1 when certain
    take: 2.2             # weight to take a grip from rest
    release: 8            # weight to let go
    swap: 11              # weight to go straight from one grip to another
    settle: 33            # votes after letting go in which a new grip counts as a swap
  direct:                 # direct mode only
    sample_rate: 1000     # the stream's, in Hz
    channels: 3           # how many the stream has
    signal: envelope      # envelope, raw or force
    close_channel: 1      # the closing muscle, counted from 1
    close_threshold: 150  # its level when it is just contracted
    close_full: null      # its level at full effort, which `setup` measures; null is three times the threshold
    close_ignored: 0      # the share of that effort which lessons have taught it to ignore, kept for refits
    close_gesture: fist
    open_channel: null    # the opening muscle; null for one site
    open_threshold: 150
    open_full: null
    open_ignored: 0
    open_gesture: paper
  wrist:
    servo: null           # the servo that turns the wrist; null for none
    gestures: [pronate, supinate]  # with a model: the gestures that raise and lower its angle
    switch: [co_contraction]       # direct mode: hands the muscles to it and back. Also double_pulse or button
    return_s: 5           # a rest this long hands them back by itself; null never

hand:
  driver: pca9685           # pca9685, board, feetech or dynamixel (see docs/hands.md); emulated or none for no servos
  port: null                # feetech and dynamixel: the bus's adapter, such as /dev/serial/by-id/usb-FTDI*
  baud: 1000000             # and its baud rate
  log: null                 # emulated only: a CSV file that gets every change of pulse
  i2c_bus: 1                # the N of /dev/i2c-N; 1 is pins 3 and 5 of a Pi
  address: 0x40             # the board's I2C address
  frequency_hz: 50          # pulses a second
  oscillator_hz: 25000000   # real chips run at 23 to 27 MHz; correct this if pulses measure wrong
  stagger_ms: 15            # the least time between two servos starting, to limit inrush current

safety:                 # docs/safety.md says what the hand does in a fault
  hold_s: 3             # in a fault, hold still this long, so that a cup is not dropped
  after_hold: rest      # then rest (ease to the rest pose, then pulses off) or off (pulses off where it is)
  ease_speed: 0.25      # the share of each servo's speed to ease at
  auto_resume: true     # false waits for `emghand resume` after every fault
  resume_s: 1           # how long the signal must be healthy and at rest before resuming
  relax_after_s: 10     # pulses off after this long at rest; null never
  max_hold_s: null      # the longest grip, against stalled servos; null for no limit
  silence_ms: 250       # no samples for this long is a fault
  backlog_ms: 250       # samples that have waited this long are dropped, as a fault
  rate_tolerance: 0.1   # how far the measured rate may be from the model's; null does not check
  check_sensors: true   # watch for railed, stuck, dead and humming channels, a changing rest level, and servo noise
  hang_s: 2             # pulses off if the control loop hangs this long

gpio:                   # BCM pin numbers; null leaves one unused
  stop_button: null     # a button to ground: pulses off until `emghand resume`
  status_led: null      # steady when running, blinking in a fault or while starting, dark when stopped
  output_enable: null   # to the PCA9685's OE pin: low only while pulses are wanted
  grip: null            # high during a grip; 21 on the reference rig
  button: null          # the wearer's button, to ground: a press changes grip or freezes, and a long one refits
  buzzer: null          # an active buzzer, or a vibration motor behind a transistor: high while it sounds

power:                  # docs/power.md explains each of these
  monitor: null         # ina260, ina226 or ina219, on the servo board's bus; null for none
  address: 0x41         # they come set to the servo board's 0x40, so bridge the A0 jumper
  shunt_ohms: 0.1       # ina226 and ina219 only: R100 on the board is 0.1, and R002 is 0.002
  battery: null         # lipo, li-ion, lifepo4 or nimh, if the monitor sits before the converter
  cells: null           # how many the battery has in series
  grasp: true           # with a monitor, fingers stop closing at max_watts; false lets them close regardless
  max_watts: 30         # the most that the servos may draw together: what their converter can give
  max_effort: 0.6       # bus servos only: the hardest that a finger may squeeze, as a share of a stall
  stall_warn_s: 60      # warn once the servos may have been stalled this long; null never
  ease_degrees: 0       # after that warning, open the closed fingers slowly by this much

daemon:
  socket: null      # the control socket; null picks the usual place
  data_dir: null    # for recordings, models and fault captures; null picks the usual place
  keep_faults: 20   # how many captures of the 30 s before a fault to keep

# The pulse range spans 0 to 180 degrees; add `travel: 270` for a servo that turns that far. No command takes a servo
# past min_angle or max_angle, or moves it faster than speed (degrees a second). reverse swaps the ends of the pulse range.
# Try each servo with its tendon off first: a continuous-rotation one will wind until it breaks.
servos:
  thumb:          {channel: 0, min_pulse_us: 500, max_pulse_us: 2500, min_angle: 0, max_angle: 180, reverse: false, speed: 360}
  index:          {channel: 1, min_pulse_us: 500, max_pulse_us: 2500, min_angle: 0, max_angle: 180, reverse: false, speed: 360}
  middle:         {channel: 2, min_pulse_us: 500, max_pulse_us: 2500, min_angle: 0, max_angle: 180, reverse: false, speed: 360}
  ring:           {channel: 3, min_pulse_us: 500, max_pulse_us: 2500, min_angle: 0, max_angle: 180, reverse: false, speed: 360}
  pinky:          {channel: 4, min_pulse_us: 500, max_pulse_us: 2500, min_angle: 0, max_angle: 180, reverse: false, speed: 360}
  thumb_rotation: {channel: 5, min_pulse_us: 500, max_pulse_us: 2400, min_angle: 0, max_angle: 180, reverse: false, speed: 360}

# Degrees: 0 is open and 180 is closed. Each gesture of the model needs a pose of the same name.
# A servo that a pose leaves out stays at its rest angle.
poses:
  rest:       {thumb: 30, index: 30, middle: 30, ring: 30, pinky: 30, thumb_rotation: 0}
  fist:       {thumb: 180, index: 180, middle: 180, ring: 180, pinky: 180, thumb_rotation: 90}
  paper:      {thumb: 0, index: 0, middle: 0, ring: 0, pinky: 0, thumb_rotation: 90}
  okay:       {thumb: 180, index: 180, middle: 0, ring: 0, pinky: 0, thumb_rotation: 0}
  thumb:      {thumb: 180, index: 0, middle: 0, ring: 0, pinky: 0, thumb_rotation: 0}
  index:      {thumb: 0, index: 180, middle: 0, ring: 0, pinky: 0, thumb_rotation: 0}
  middle:     {thumb: 0, index: 0, middle: 180, ring: 0, pinky: 0, thumb_rotation: 0}
  ring:       {thumb: 0, index: 0, middle: 0, ring: 180, pinky: 0, thumb_rotation: 0}
  pinky:      {thumb: 0, index: 0, middle: 0, ring: 0, pinky: 180, thumb_rotation: 0}
  scissors:   {thumb: 180, index: 0, middle: 0, ring: 180, pinky: 180, thumb_rotation: 90}
  three:      {thumb: 180, index: 0, middle: 0, ring: 0, pinky: 180, thumb_rotation: 90}
  four:       {thumb: 180, index: 0, middle: 0, ring: 0, pinky: 0, thumb_rotation: 90}
  finger_gun: {thumb: 0, index: 0, middle: 180, ring: 180, pinky: 180, thumb_rotation: 0}
  # The velocity style closes each of these from the shape that ends in _open.
  power:      {thumb: 180, index: 180, middle: 180, ring: 180, pinky: 180, thumb_rotation: 90}
  power_open: {thumb: 0, index: 0, middle: 0, ring: 0, pinky: 0, thumb_rotation: 90}
  pinch:      {thumb: 130, index: 130, middle: 0, ring: 0, pinky: 0, thumb_rotation: 90}
  pinch_open: {thumb: 40, index: 40, middle: 0, ring: 0, pinky: 0, thumb_rotation: 90}
  tripod:     {thumb: 130, index: 130, middle: 130, ring: 180, pinky: 180, thumb_rotation: 90}
  tripod_open: {thumb: 20, index: 20, middle: 20, ring: 180, pinky: 180, thumb_rotation: 90}
  key:        {thumb: 180, index: 150, middle: 150, ring: 150, pinky: 150, thumb_rotation: 0}
  key_open:   {thumb: 0, index: 150, middle: 150, ring: 150, pinky: 150, thumb_rotation: 0}
  hook:       {thumb: 0, index: 150, middle: 150, ring: 150, pinky: 150, thumb_rotation: 0}
  hook_open:  {thumb: 0, index: 50, middle: 50, ring: 50, pinky: 50, thumb_rotation: 0}
  point:      {thumb: 180, index: 0, middle: 180, ring: 180, pinky: 180, thumb_rotation: 0}
  point_open: {thumb: 60, index: 0, middle: 100, ring: 100, pinky: 100, thumb_rotation: 0}
