<?xml version="1.0" encoding="UTF-8"?>
<!-- Nothing is built from this. It names the jars that Timing.java runs against. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>closecall</groupId>
  <artifactId>orekit-peer</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>org.orekit</groupId>
      <artifactId>orekit</artifactId>
      <version>13.1.2</version>
    </dependency>
  </dependencies>
</project>
