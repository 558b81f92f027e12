"""What a meter measures and remembers, whichever protocol it speaks."""
