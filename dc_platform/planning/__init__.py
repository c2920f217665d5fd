"""Makes a day's plan from its inputs and the state it starts in, and keeps and exports it."""
