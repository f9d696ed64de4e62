"""Data reconciliation and gross-error detection."""
