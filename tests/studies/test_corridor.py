import rrlib
from rrlib.studies.corridor import incident_costs, tightest_pairs


def test_two_trains_by_hand(tmp_path):
    (tmp_path / "stations.csv").write_text("station,km\nA,0\nB,10\n")
    (tmp_path / "timetable.csv").write_text(
        "train,station,arrival,departure\n1,A,,8:00\n1,B,8:10,\n2,A,,8:05\n2,B,8:13,\n"
    )
    case = rrlib.read_case(tmp_path)
    # They are closest at B, 180 s apart, which is 60 s more than the headway.
    assert tightest_pairs(case)["buffer (s)"].tolist() == [60]
    # So 100 s on the first costs the second 40 s, and the second has nobody behind it.
    costs = incident_costs(case, 100)
    assert costs["in_order"].tolist() == costs["heterogeneous"].tolist() == [140, 100]
