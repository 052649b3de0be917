* The load of the stage.
.param cc = 100f   $ was 200f
