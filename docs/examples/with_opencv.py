"""python with_opencv.py IN OUT.avi"""

import sys

import cv2

import vidsr

capture = cv2.VideoCapture(sys.argv[1])
size = [
    2 * int(capture.get(side)) for side in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
]
writer = cv2.VideoWriter(
    sys.argv[2], cv2.VideoWriter.fourcc(*"MJPG"), capture.get(cv2.CAP_PROP_FPS), size
)

with vidsr.Enhancer(scale=2, bgr=True) as enhancer:
    while (frame := capture.read()[1]) is not None:
        for result in enhancer.push(frame):
            writer.write(result)
    for result in enhancer.flush():
        writer.write(result)
writer.release()
