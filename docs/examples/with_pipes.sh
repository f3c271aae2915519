#!/bin/sh
# sh with_pipes.sh IN OUT: FFmpeg decodes and encodes; picture and audio cross both pipes.
ffmpeg -v error -i "$1" -c:v rawvideo -c:a pcm_s16le -f nut - |
    vidsr - - --scale 2 --container nut |
    ffmpeg -v error -i - -c:v libx264 -crf 18 "$2"
