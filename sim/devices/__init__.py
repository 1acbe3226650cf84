"""The emulated devices: CAN boards, sensors, rangefinder, camera, and their live ports."""
