"""Reading and writing arrays: NumPy, MATLAB, Matrix Market and text."""
