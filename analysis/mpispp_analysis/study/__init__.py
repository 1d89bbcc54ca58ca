"""What a sweep shows as a whole, and which runs would show more."""
