"""Following one object, or one contour, in images with no detector.

Equation numbers refer to Vermaak, Lawrence and Pérez, "Variational Inference for Visual Tracking" (CVPR 2003).
"""
