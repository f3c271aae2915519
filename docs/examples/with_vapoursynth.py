"""vspipe -c y4m with_vapoursynth.py OUT.y4m"""

import vapoursynth as vs

import vidsr.vapoursynth

# An interlaced clip of running numbers. Your script has its own source filter here.
fields = vs.core.std.BlankClip(width=160, height=96, format=vs.YUV420P8, length=20, fpsnum=50)
clip = fields.text.FrameNum(scale=2).std.SeparateFields(tff=True).std.SelectEvery(4, [0, 3])
clip = clip.std.DoubleWeave(tff=True)[::2]

# In place of: clip = havsfunc.QTGMC(clip, Preset="Slower", TFF=True)
clip = vidsr.vapoursynth.enhance(clip, deinterlace="tff", scale=2)

clip.set_output()
