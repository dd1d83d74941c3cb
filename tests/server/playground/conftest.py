"""A browser, a server, and a fresh page for each test."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.playground import CHAIN, FAMILY, OPTIONAL, visiting
from tests.support.serving import serving
from tests.support.shared import unavailable

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@pytest.fixture(scope="package")
def browser():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        unavailable("there is no Chromium; install it, or name it in the variable CHROMIUM")
    expect.set_options(timeout=20_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture(scope="package")
def address(browser):
    with serving("-d", FAMILY) as (address, _):
        yield address


@pytest.fixture
def play(browser, address):
    with visiting(browser, address) as playground:
        yield playground


@pytest.fixture
def own(play):
    play.open("#lesson=0")
    play.page.uncheck("#shared")
    play.write(data=CHAIN, query=OPTIONAL)
    return play
