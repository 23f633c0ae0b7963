"""What `--help` shows under each command's options."""

_COMMANDS = {
    "restore": (
        "gsure restore photo.jpg",
        "gsure restore holiday/ -o mended/ --report --jobs 4",
    ),
    "deblur": (
        "gsure deblur photo.jpg",
        "gsure deblur photo.jpg --report -o sharp.jpg",
        "gsure deblur portrait.jpg --psf varying --region 900,300,800,1000",
        "gsure deblur stack.tif --psf bead.tif",
        "gsure deblur frames/ --psf gaussian:fwhm=3.8 -o sharp/ --jobs 4",
    ),
    "upscale": (
        "gsure upscale photo.png --scale 2",
        "gsure upscale photo.jpg --size 1920x1080 --quality 90",
        "gsure upscale scan.tif --scale 3 --psf bicubic",
    ),
    "denoise": (
        "gsure denoise photo.jpg",
        "gsure denoise frames/ --strength 0.7 -o clean/",
    ),
    "merge": (
        "gsure merge burst/ --report",
        "gsure merge clip.mp4 --scale 2 --base 0 -o plate.png",
        "gsure merge jupiter.ser -o jupiter.tif",
        "gsure merge lights/ --psf sharp -o stacked.fits",
    ),
    "tune": (
        "gsure tune frame01.tif --psf airy:fwhm=3 -o series.yaml",
        "gsure deblur series.yaml frames/ -o sharp/",
        "gsure tune noisy.jpg --psf none -o denoise.yaml",
    ),
    "compare": (
        "gsure compare photo.jpg --strength 0.6,1,1.6",
        "gsure compare photo.jpg --psf disk:3 --psf disk:4 --psf auto",
        "gsure compare blurred.png --psf ker1 --solver pcd --reference true.png",
    ),
    "degrade": ("gsure degrade photo.png --psf motion:15,30 --sigma 2 -o blurred.png",),
}
EXAMPLES = {name: "\n".join(lines) for name, lines in _COMMANDS.items()}
