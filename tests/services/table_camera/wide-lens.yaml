image_width: 1920
image_height: 1080
camera_name: wide
camera_matrix:
  rows: 3
  cols: 3
  data: [905.0, 0.0, 951.0, 0.0, 902.0, 548.0, 0.0, 0.0, 1.0]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.22, 0.055, 0.0006, -0.0004, -0.005]
