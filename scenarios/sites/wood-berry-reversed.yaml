# The Wood-Berry model from a time when the steam loop acted the other way. It is sound in itself.
version: 1
operating_point: {top: 96.25, bottom: 0.5, reflux: 1.95, steam: 1.71, feed: 2.45}
units: {top: wt%, bottom: wt%, reflux: lb/min, steam: lb/min, feed: lb/min}
outputs:
  top:
    reflux: {gain: 12.8, time_constant: 16.7min, dead_time: 1min}
    steam: {gain: 18.9, time_constant: 21min, dead_time: 3min}
    feed: {gain: 3.8, time_constant: 14.9min, dead_time: 8.1min}
  bottom:
    reflux: {gain: 6.6, time_constant: 10.9min, dead_time: 7min}
    steam: {gain: 19.4, time_constant: 14.4min, dead_time: 3min}
    feed: {gain: 4.9, time_constant: 13.2min, dead_time: 3.4min}
