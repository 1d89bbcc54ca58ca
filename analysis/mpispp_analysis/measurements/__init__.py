"""The measurements of active matter, from the fields or frames of one parameter point."""
