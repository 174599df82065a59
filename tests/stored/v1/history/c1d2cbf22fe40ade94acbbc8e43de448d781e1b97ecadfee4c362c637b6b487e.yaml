# Synthetic
daemon: {socket: socket, data_dir: data}
control: {mode: pattern, direct: {close_threshold: 90}, caution: high}
