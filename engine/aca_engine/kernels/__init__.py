"""Compiled loops. All are serial and release the GIL; threads are the caller's business."""
