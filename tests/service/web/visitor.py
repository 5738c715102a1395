"""What a user does on the page, found by the labels that they see."""

import base64
import json

from playwright.sync_api import expect

from tests.deployment import PATIENCE

HEAT = {
    "equation": "u_t = u_xx",
    "initial": "sin(pi*x)",
    "boundary": "u = 0",
    "grid": {"x": {"start": 0, "end": 1, "cells": 20}},
    "time": {"end": 0.1, "step": 0.001},
    "scheme": "explicit",
}


def fragment(problem):
    return "#v1=" + base64.urlsafe_b64encode(json.dumps(problem).encode()).decode().rstrip("=")


class Visitor:
    def __init__(self, browser, url, problem, **options):
        self.url, self.complaints = url, []
        self.page = page = browser.new_context(**{"viewport": {"width": 1280, "height": 900}} | options).new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on("console", self._heard)
        page.on("request", self._requested)
        page.goto(f"{url}/{fragment(problem) if problem else ''}")

    def _heard(self, message):
        # The browser logs each refusal by the service as an error too.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.complaints.append(message.text)

    def _requested(self, request):
        if not request.url.removeprefix("blob:").startswith(f"{self.url}/"):
            self.complaints.append(request.url)

    def __getitem__(self, name):
        return self.page.locator(f"#{name}")

    def field(self, label):
        return self.page.get_by_role("textbox", name=label, exact=True)

    def button(self, text):
        return self.page.get_by_role("button", name=text, exact=True)

    def fault(self, label):
        """The message that a screen reader gives with the field."""
        expect(self.field(label)).to_have_attribute("aria-invalid", "true")
        return self[self.field(label).get_attribute("aria-describedby")].inner_text()

    def follow(self, problem):
        self.page.goto(f"{self.url}/{fragment(problem)}")

    def expect_verdict(self, word):
        expect(self["verdict"]).to_have_attribute("aria-busy", "false")
        expect(self["verdict-word"]).to_have_text(word)

    def run(self, status="succeeded"):
        self.button("Run").click()
        expect(self["run-status"]).to_have_text(status)

    def shared(self, form):
        self.button("Share").click()
        self["share"].get_by_role("button", name=form).click()
        text = self["share-text"].input_value()
        self.page.keyboard.press("Escape")
        return text

    def problem(self):
        return json.loads(self.page.locator("#json textarea").input_value())

    def point_at(self, chart, across, up=0.5):
        area = self[chart].locator(".u-over")
        box = area.bounding_box()
        area.hover(position={"x": across * box["width"], "y": (1 - up) * box["height"]})

    def read_line(self, chart, across):
        """The legend's values with the pointer at a share of the chart's width."""
        self.point_at(chart, across)
        values = self[chart].locator(".u-value")
        expect(values.first).to_contain_text("=")
        return [float(text.rpartition(" ")[2]) for text in values.all_inner_texts() if text]
