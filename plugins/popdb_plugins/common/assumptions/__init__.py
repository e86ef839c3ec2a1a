"""What the user prescribes in place of an estimate: targets, tables and limits on uncertainty."""
