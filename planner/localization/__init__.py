"""Where the robot is: odometry, the pose filter, and the landmarks that correct it."""
