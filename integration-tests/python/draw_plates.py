"""Draws the pictures of the README's screenshot into a folder."""

import colorsys
import math
import sys

from PIL import Image, ImageDraw

WIDTH, HEIGHT = 2200, 2400


def colour(hue, lightness):
    return tuple(round(255 * part) for part in colorsys.hls_to_rgb(hue % 1, lightness, 0.5))


def point(radius, angle):
    return (WIDTH / 2 + radius * math.cos(angle), HEIGHT / 2 + radius * math.sin(angle))


def seed_head(draw, number, hue):
    for seed in range(1, 500 + 40 * number):
        share = seed / (500 + 40 * number)
        centre = point(880 * math.sqrt(share), seed * (2.39996 + number / 900))
        draw.circle(centre, 9 + 22 * share, colour(hue + share / 6, 0.3 + share / 3))


def rosette(draw, number, hue):
    for ring in range(14):
        angles = [step * math.tau / 900 for step in range(901)]
        waves = [math.cos((4 + number % 7) * angle + ring * 0.45) for angle in angles]
        line = [
            point((900 - 52 * ring) * (0.8 + 0.2 * w), a)
            for a, w in zip(angles, waves, strict=True)
        ]
        draw.polygon(line, colour(hue + ring / 70, 0.28 + ring / 26), "#f4eddc", 6)


for number in range(1, 13):
    plate = Image.new("RGB", (WIDTH, HEIGHT), "#f4eddc")
    draw = ImageDraw.Draw(plate)
    draw.rectangle((90, 90, WIDTH - 90, HEIGHT - 90), outline="#8a7d62", width=8)
    (seed_head if number % 3 == 0 else rosette)(draw, number, number * 0.29)
    plate.save(f"{sys.argv[1]}/plate-{number}.jpg", quality=90)
