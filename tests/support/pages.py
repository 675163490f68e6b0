"""What tests of the page in a browser share."""

from playwright.sync_api import expect

from support.served import command_line_words

MARKUP = "<img src=x onerror=alert(1)>"
PHONE, LAPTOP = {"width": 375, "height": 740}, {"width": 1366, "height": 768}
expect.set_options(timeout=45_000)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).last.click()


def choose_files(page, label, files):
    """`files` gives each one's name and text."""
    given = [
        {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
        for name, text in files.items()
    ]
    page.get_by_label(label, exact=True).set_input_files(given)


def charts_drawn(page):
    """Wait until every chart that is shown has been drawn, and return their number."""
    shown = page.locator("figure:visible")
    shown.first.wait_for()
    expect(page.locator("figure:visible .scroll svg")).to_have_count(number := shown.count())
    return number


def is_sound(page):
    """It fits its screen, no text has become markup, and none speaks of the command line."""
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator("img").count() == 0
    assert command_line_words(page.evaluate("document.body.textContent")) == []
    return True
