"""What can be minimized or bounded. Each quantity is one class, and works with every method."""
