"""PSF shapes, and the degradation H: blur, decimation and what is left unobserved."""
