"""What both wings need: errors, memory, storage, workers and tables."""
