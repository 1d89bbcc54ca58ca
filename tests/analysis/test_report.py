"""The report, as a browser shows it."""

import os
import re
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import mpispp
from mpispp.rules.sources import shipped_path
from mpispp_analysis import load, report, summary
from mpispp_analysis.cli import main
from tests.analysis import studies

QUIET = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = studies.percolation(tmp_path_factory.mktemp("out") / "<script>alert(1)&")
    assert main(["report", str(folder)]) == 0
    return folder / "report.html"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = ["--no-sandbox"] * (os.geteuid() == 0)  # Chromium does not start as root without it
    for flag in (*QUIET, f"--user-data-dir={tmp_path_factory.mktemp('profile')}", *as_root):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


@pytest.mark.parametrize("width", [1280, 360])
def test_the_conclusion_comes_first_and_everything_fits_the_screen(page, browser, width):
    screen = {"width": width, "height": 740, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(page.as_uri())
    assert browser.find_element(By.TAG_NAME, "h1").text == "mpispp: <script>alert(1)&"
    headline = browser.find_element(By.CSS_SELECTOR, ".conclusion p")
    assert headline.text.startswith("There is a critical point") and headline.rect["y"] < 300

    job = browser.find_element(By.CSS_SELECTOR, "details pre")
    assert not job.is_displayed()
    browser.find_element(By.XPATH, "//summary[.='The job file']").click()
    assert job.text == page.with_name("report-next.toml").read_text().strip()

    browser.execute_script("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    images = browser.execute_script("return [...document.images].map(i => [i.naturalWidth, i.width])")
    assert len(images) > 10 and all(natural >= shown >= 300 for natural, shown in images)
    assert browser.get_log("browser") == []


def test_the_page_is_self_contained_and_defines_its_symbols(page):
    text = page.read_text()
    assert "<script" not in text and set(re.findall(r'(?:src|href)="(\w+)', text)) == {"data"}
    for definition in (
        "N is the number",
        "φ<sub>th</sub> the threshold",
        "M₀ is",
        "χ is",
        "Φ is",
        "N<sup>−β/ν</sup>",
        "N<sup>−1/ν</sup>",
    ):
        assert definition in text


def test_a_rule_with_frames_and_observables_is_reported_and_its_next_job_extends_it(tmp_path, monkeypatch):
    """The rule's file has the name of another that ships, and the report is made from another folder."""
    (tmp_path / "inputs").mkdir()
    monkeypatch.chdir(tmp_path / "inputs")
    shutil.copy(shipped_path("vicsek"), "rods.py")
    Path("discs.txt").write_text("x y radius\n3 3 1\n")
    keys = {
        "rule": "rods.py",
        "obstacles": "discs.txt",
        "particles": 200,
        "density": 1,
        "aspect": 2,
        "speed": 0.3,
        "noise": [0.1, 0.8],
    }
    own = {"east": lambda simulation: (abs(simulation.particles().angle) < 1)[:3]}
    folder = mpispp.run_job(
        keys, steps=400, sample_every=20, frame_every=20, observables=own, output=tmp_path
    )
    monkeypatch.chdir(tmp_path)
    text = report(folder).read_text()
    for words in (
        "cannot locate",
        "Binder cumulant",
        "nematic order",
        "Your observable east",
        "Structure factor",
    ):
        assert words in text
    assert "non-aligners" not in text and "threshold" not in text

    before = load(folder).table
    mpispp.run_job(folder / "report-next.toml", particles=200, noise=0.1, observables=own)
    after = load(folder).table
    assert set(after.index) == set(before.index) and after["steps"].max() > 400
    assert summary(folder)["speed"].tolist() == [0.3, 0.3]
