"""What runs the out-of-core stages: executors, the scratch folder, and the file shuffle."""
