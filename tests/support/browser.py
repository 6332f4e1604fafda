"""Headless Chromium."""

import os

from selenium import webdriver

from support.tools import required_tool

FLAGS = (
    "--headless",
    "--window-size=1280,900",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
# How far across a canvas each pixel of the data's colour lies, from 0 to 1.
PAINTED = """
const canvas = document.getElementById(arguments[0]), { width, height } = canvas;
const image = canvas.getContext("2d").getImageData(0, 0, width, height);
const pixels = new Uint32Array(image.data.buffer), blue = 0xffe9b456;
return [...pixels.keys()].filter((at) => pixels[at] == blue).map((at) => (at % width) / width);
"""


def open_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = required_tool("chromium")
    for flag in FLAGS + ("--no-sandbox",) * (os.geteuid() == 0):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(required_tool("chromedriver")))
