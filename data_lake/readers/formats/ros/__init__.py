"""What ROS records, and what its tools print or export."""
