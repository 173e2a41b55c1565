"""The RealSense driver: frames in, the ball's centre out."""
