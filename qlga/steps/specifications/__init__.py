"""What each encoding's outcomes must be. None of it is shared with the circuits."""
