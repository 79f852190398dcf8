"""Answers as people see them: tables, plots and exports."""
