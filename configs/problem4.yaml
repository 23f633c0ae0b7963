# The paper's Problem 4: 2:1 upscaling.
# gsure upscale configs/problem4.yaml
spec_version: 1
clean: ../sample_images/camera.png
psf: ker4
variance: 49
scale: 2
phase: corner
boundary: periodic
solver: ssf
criterion: projected
strategy: global
output: ../out/problem4.png
