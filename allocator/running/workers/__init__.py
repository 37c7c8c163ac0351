"""Where runs are made: in this process, in local processes, or on an executor."""
