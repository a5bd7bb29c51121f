"""The credential layer: SD-JWT VCs that point to day tables, and their presentations."""
