"""The best of 3,249 ways to share service rates and buffers among three stations.

It takes a few minutes of processor time: try `--workers all`. The best throughput is 5.776.
"""

import rsenv
from rsenv.models import flow_lines

scenario = rsenv.Scenario(flow_lines(), rsenv.Champion(delta=0.1), maximize="throughput")

if __name__ == "__main__":
    print(scenario.run(seed=1, workers="all"))
