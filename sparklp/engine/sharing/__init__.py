"""Arrays that tasks write in pieces and that every task can then read whole: one copy for each machine."""
