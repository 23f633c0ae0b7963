"""The kinds of picture, which differ in what can be assumed of them."""

#: Surfaces with edges and texture; lights on a smooth, dark sky; stained things on black.
SCENES = PHOTO, SKY, FLUORESCENCE = ("photo", "sky", "fluorescence")
