"""What flexible heating is worth to the power system."""
