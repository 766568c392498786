"""The findings in a report: their list, their evidence, and the farm by weeks."""
