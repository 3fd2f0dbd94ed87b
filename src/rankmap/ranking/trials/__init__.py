"""What is paid for: trials, their life and their account, and when to stop."""
