"""What all that writes a file for the user shares."""
