"""The compiled core. A change to any file here makes the kernels compile again."""
