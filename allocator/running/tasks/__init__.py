"""What the loop can be asked to do, and the stages of runs that those tasks are made of."""
