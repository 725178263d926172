import pytest
from playwright.sync_api import expect

from tests.service.harness import SMALL, Server, answer, returns
from tests.service.web.test_dashboard import press


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("many")) as own:
        rows = [{"stream": f"shop-{k:02}", "time": 1, "value": 0.5} for k in range(60)]
        answer(own.http.post("/v1/observations", json={"observations": rows, "create": SMALL}))
        yield own


def test_the_list_is_paged_and_searched_with_surprises_first(page, server):
    server.send("shop-57", [*returns(40), 90])
    page.goto(f"{server.url}/#shop-59")
    links = page.locator("#stream-list a")
    expect(page.get_by_role("heading", name="shop-59")).to_be_visible()
    expect(links).to_have_count(50)
    expect(links.first).to_contain_text("shop-57Surprised")
    press(page, "Next")
    expect(links).to_have_count(10)
    page.get_by_label("Find a stream").fill("P-1")
    expect(links).to_contain_text([f"shop-{k}" for k in range(10, 20)])


def test_a_value_is_corrected_and_then_withdrawn(page, server, expected_errors):
    expected_errors.append("409")
    answer(server.post("shop-03", {"time": 2, "value": 0.7}))
    page.goto(f"{server.url}/#shop-03")
    expect(page.get_by_label("Time (optional)")).to_have_value("3")
    page.get_by_label("Time (optional)").fill("2")
    page.get_by_label("Value", exact=True).fill("0.9")
    press(page, "Add value")
    expect(page.get_by_text("press “Correct value”")).to_be_visible()
    press(page, "Correct value")
    expect(page.locator("#fan-reading")).to_have_text("Latest, 2: 0.9")
    press(page, "Withdraw rows")
    expect(page.get_by_label("From the time")).to_have_value("2")
    press(page, "Withdraw")
    expect(page.locator("#fan-reading")).to_have_text("Latest, 1: 0.5")


def test_a_route_is_tried_on_the_page_of_routes(page, server):
    page.goto(f"{server.url}/docs")
    page.get_by_text("/healthz", exact=True).click()
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"status": "ok"')
