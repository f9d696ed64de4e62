"""The equations by themselves: those that follow from others, and roots where nothing is optimized."""
