# A check that takes a second.
# gsure deblur configs/smoke.yaml
spec_version: 1
clean: ../sample_images/camera.png
psf: gaussian:1.2
sigma: 3
boundary: periodic
solver: pcd
strategy: greedy
max_iterations: 40
output: ../out/smoke.png
