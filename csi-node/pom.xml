<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.spirula</groupId>
    <artifactId>spirula</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>csi-node</artifactId>

  <dependencies>
    <dependency>
      <groupId>io.spirula</groupId>
      <artifactId>csi-common</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>io.spirula</groupId>
      <artifactId>csi-controller</artifactId>
      <version>${project.version}</version>
      <scope>test</scope>
    </dependency>
    <dependency>
      <groupId>io.spirula</groupId>
      <artifactId>rbd-engine</artifactId>
      <version>${project.version}</version>
      <type>test-jar</type>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
