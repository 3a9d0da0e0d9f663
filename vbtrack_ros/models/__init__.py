"""What is assumed about the world, and the arrays that go into and come out of a tracker."""
