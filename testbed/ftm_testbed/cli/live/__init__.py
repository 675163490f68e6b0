"""What a command shows and asks while its work goes on."""
