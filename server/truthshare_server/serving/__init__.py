"""What every daemon needs: a listener, metrics and threads that compute."""
