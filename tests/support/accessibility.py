"""What axe-core finds wrong with a page, on a phone and on a desk."""

from importlib.resources import files

from tests.support.browser import DESK, PHONE

AXE = files("axe_playwright_python").joinpath("axe.min.js").read_text("utf-8")
RUN_AXE = """async () => {
  const runOnly = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"];
  const { violations } = await axe.run({ runOnly, preload: false, resultTypes: ["violations"] });
  return violations.flatMap((rule) => rule.nodes.map((node) => `${rule.id}: ${node.html}`));
}"""
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"


def faults(page):
    page.wait_for_load_state()
    page.evaluate(AXE)
    found = []
    for viewport, scheme in ((PHONE, "dark"), (DESK, "light")):
        page.set_viewport_size(viewport)
        page.emulate_media(color_scheme=scheme)
        found += page.evaluate(RUN_AXE)
        found += [f"scrolls sideways at {viewport['width']}"] * (page.evaluate(OVERFLOW) > 0)
    return found
