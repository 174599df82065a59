hand:
  driver: feetech
  port: /dev/serial/by-id/usb-1a86_USB_Single_Serial*
# AmazingHand. Each finger has two SCS0009 motors, which turn opposite ways to close it.
# `open` and `closed` are its makers' counts for a motor whose horn is exactly centred. Every build is a little off,
# so these limits start well inside them. Check hand.port against `ls /dev/serial/by-id`.
servos:
  thumb:  {motors: [{id: 7, open: 392, closed: 818}, {id: 8, open: 630, closed: 204}], min_angle: 30, max_angle: 140, speed: 240}
  index:  {motors: [{id: 1, open: 392, closed: 818}, {id: 2, open: 630, closed: 204}], min_angle: 30, max_angle: 140, speed: 240}
  middle: {motors: [{id: 3, open: 392, closed: 818}, {id: 4, open: 630, closed: 204}], min_angle: 30, max_angle: 140, speed: 240}
  ring:   {motors: [{id: 5, open: 392, closed: 818}, {id: 6, open: 630, closed: 204}], min_angle: 30, max_angle: 140, speed: 240}

# Each gesture needs a pose of the same name. A servo that a pose leaves out stays at its rest angle.
poses:
  rest:        {thumb: 45, index: 45, middle: 45, ring: 45}
  fist:        {thumb: 140, index: 140, middle: 140, ring: 140}
  paper:       {thumb: 30, index: 30, middle: 30, ring: 30}
  okay:        {thumb: 125, index: 125, middle: 30, ring: 30}
  power:       {thumb: 140, index: 140, middle: 140, ring: 140}
  pinch:       {thumb: 125, index: 125, middle: 30, ring: 30}
  pinch_open:  {thumb: 55, index: 55, middle: 30, ring: 30}
  tripod:      {thumb: 125, index: 125, middle: 125, ring: 140}
  tripod_open: {thumb: 45, index: 45, middle: 45, ring: 140}
  key:         {thumb: 140, index: 125, middle: 125, ring: 125}
  key_open:    {thumb: 30, index: 125, middle: 125, ring: 125}
  hook:        {thumb: 30, index: 125, middle: 125, ring: 125}
  hook_open:   {thumb: 30, index: 60, middle: 60, ring: 60}
  point:       {thumb: 140, index: 30, middle: 140, ring: 140}
  point_open:  {thumb: 65, index: 30, middle: 90, ring: 90}
