"""Planners' questions with exact answers: money, targets, groups, moves and the worst class."""
