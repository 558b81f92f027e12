"""What a HES and a storing access point say to each other, inside TLS."""
